"""A scenario's `[radio]` table, and the radio that it describes."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from hopnet.errors import InputError
from hopnet.network.radio import Ieee802154, Lora, Power, Radio
from launcher.scenario.fields import Duration, Table

_Current: TypeAlias = Annotated[float, Field(ge=0, le=1e6)]
# The power figures are those of a CC2420 at 0 dBm and of an SX1276 at 13 dBm.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "802.15.4": {"volts": 3.0, "send_ma": 17.4, "receive_ma": 18.8},
    "lora": {"volts": 3.3, "send_ma": 29.0, "receive_ma": 10.8},
}
_ASLEEP_MA = {"802.15.4": 0.02, "lora": 0.0002}  # the first one's power-down, the second's sleep
_BATTERY_MAH = 2500.0  # two AA cells
BATTERY_KEYS = {"sleep", "sleep_ma", "battery_mah"}  # any of these asks for the battery's life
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
    sleep: Duration | None = None
    sleep_ma: _Current | None = None
    battery_mah: float | None = Field(default=None, gt=0, le=1e12)

    def completed(self) -> "RadioTable":
        """With the defaults of its kind written out."""
        given = self.model_dump(exclude_none=True)
        if self.kind == "lora":
            given = _LORA_ONLY | given
        elif clash := [key for key in _LORA_ONLY if key in given]:
            raise InputError(f'radio.{clash[0]} needs radio.kind = "lora"')
        given = _DEFAULTS[self.kind] | given
        if given.keys() & BATTERY_KEYS:
            given = {"sleep_ma": _ASLEEP_MA[self.kind], "battery_mah": _BATTERY_MAH} | given
        return RadioTable(**{"listen_ma": given["receive_ma"], **given})

    def build(self) -> Radio:
        keys = self.completed().model_dump(exclude={"kind"}, exclude_none=True)
        volts = keys.pop("volts")
        power = Power(*(volts * keys.pop(f"{state}_ma", 0) / 1000 for state in Power._fields))
        battery = volts * keys.pop("battery_mah", 0) * 3.6  # a mAh is 3.6 coulombs
        radio = (Lora if self.kind == "lora" else Ieee802154)(power=power, battery=battery, **keys)
        if 0 < radio.sleep < 2 * radio.check:
            raise InputError(
                f"radio.sleep: one check of the channel takes {1000 * radio.check:g} ms, so the "
                "time between two must be at least twice that, or 0 for a radio that never sleeps"
            )
        return radio
