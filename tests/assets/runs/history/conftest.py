from tests.accidents import folder

__all__ = ["folder"]
