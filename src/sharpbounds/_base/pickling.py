"""Results hold users' functions, often lambdas, and must still cross to another process."""

from typing import Any


class PicklesFunctions:
    """Pickles its fields with cloudpickle, which the standard pickle then carries as bytes."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.__dict__))

    def __setstate__(self, state: bytes) -> None:
        import pickle

        fields: dict[str, Any] = pickle.loads(state)
        self.__dict__.update(fields)
