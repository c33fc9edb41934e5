"""For pip; colcon builds from CMakeLists.txt. All else is in pyproject.toml."""

from setuptools import setup

# No spelling of the licence in pyproject.toml suits both old and new releases of setuptools.
setup(license="Apache-2.0")
