from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    # Cases grow from a seed, which shrinking cannot simplify.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout, which a plain clone does not have."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference" / "cases.json").exists():
        pytest.skip("the outside reference data is not beside this checkout")
    return folder
