"""A scenario's `[radio]` table, and the radio that it describes."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from hopnet.errors import InputError
from hopnet.network.radio import Ieee802154, Lora, Power, Radio
from launcher.scenario.fields import Table

_Current: TypeAlias = Annotated[float, Field(ge=0, le=1e6)]
# The power figures are those of a CC2420 at 0 dBm and of an SX1276 at 13 dBm.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "802.15.4": {"volts": 3.0, "send_ma": 17.4, "receive_ma": 18.8},
    "lora": {"volts": 3.3, "send_ma": 29.0, "receive_ma": 10.8},
}
_LORA_ONLY = {"spreading_factor": 7, "duty_cycle": 0.01}


class RadioTable(Table):
    kind: Literal["802.15.4", "lora"]
    spreading_factor: int | None = Field(default=None, ge=7, le=12)
    duty_cycle: float | None = Field(default=None, ge=1e-6, le=1)
    packed: bool | None = None
    queue: int = Field(default=64, ge=1, le=100_000)
    volts: float | None = Field(default=None, gt=0, le=1e3)
    send_ma: _Current | None = None
    receive_ma: _Current | None = None
    listen_ma: _Current | None = None

    def completed(self) -> "RadioTable":
        """With the defaults of its kind written out."""
        given = self.model_dump(exclude_none=True)
        if self.kind == "lora":
            given = _LORA_ONLY | given
        elif clash := [key for key in _LORA_ONLY if key in given]:
            raise InputError(f'radio.{clash[0]} needs radio.kind = "lora"')
        given = _DEFAULTS[self.kind] | given
        return RadioTable(**{"listen_ma": given["receive_ma"], **given})

    def build(self) -> Radio:
        keys = self.completed().model_dump(exclude={"kind"}, exclude_none=True)
        volts = keys.pop("volts")
        power = Power(*(volts * keys.pop(f"{state}_ma") / 1000 for state in Power._fields))
        return (Lora if self.kind == "lora" else Ieee802154)(power=power, **keys)
