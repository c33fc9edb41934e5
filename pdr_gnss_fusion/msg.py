"""Leads to the generated messages where this source tree hides the package that colcon built.

That is so for any Python that is started in the repository. colcon does not install this file.
"""

import importlib.util
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pdr_gnss_fusion

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...


def _become_generated_package() -> None:
    for entry in sys.path:
        built = str(Path(entry, "pdr_gnss_fusion"))
        spec = PathFinder.find_spec(__name__, [built])
        if spec and spec.loader and spec.submodule_search_locations and spec.origin:
            pdr_gnss_fusion.__path__.append(built)  # the type support lies beside the messages
            sys.modules[__name__] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return
    raise ImportError("the ROS messages are not built: run `make ros; source .ros/setup.bash`")


_become_generated_package()
