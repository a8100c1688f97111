from tests.advice import advice_is_followed

__all__ = ["advice_is_followed"]
