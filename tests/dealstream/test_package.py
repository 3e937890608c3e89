import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
ONLY_IN_THE_CHECKOUT = {"infra/Dockerfile", "infra/Dockerfile.dockerignore", "infra/install-test-servers.sh"}


def test_every_file_that_the_packages_read_is_declared_for_the_wheel():
    # The tests run from the checkout, where a file that the wheel leaves out is still found.
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    left_out = set()
    for name in setuptools["packages"]["find"]["include"]:
        package = ROOT / name.rstrip("*")
        declared = {path for pattern in setuptools["package-data"]["*"] for path in package.glob(pattern)}
        left_out |= {
            path.relative_to(ROOT).as_posix()
            for path in set(package.rglob("[!.]*")) - declared
            if path.is_file() and path.suffix not in {".py", ".pyc"}
        }
    assert left_out == ONLY_IN_THE_CHECKOUT
