# Each target sets up what it needs: Python packages in .venv, ROS and our build of it in .ros.
SHELL := bash
.PHONY: demo test lint ros bench system-tools

BIN := .venv/bin
# pip compiles what it copies, but not an editable install; that would add 0.2 s to each start.
COMPILE := $(BIN)/python -m compileall -q pdr_gnss_fusion
# The matrices are small, so threads only add to the time.
export OPENBLAS_NUM_THREADS ?= 1
# ROS that runs from here talks to this machine alone.
WITH_ROS := source .ros/setup.bash && export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
# A sourced ROS must not leak into the environment that shows the core to need none.
WITHOUT_ROS := env -u PYTHONPATH -u AMENT_PREFIX_PATH

## Play a simulated walk through the nodes, and report on it.
demo: .venv/installed
	@tools/demo

## Check the style and the types, and run every test.
test: lint system-tools
	$(WITHOUT_ROS) $(BIN)/python -m pytest --ignore test/ros
	@tools/build-ros; case $$? in \
	  0) $(WITH_ROS) && python3 -m pytest test/ros;; \
	  3) echo "The ROS tests were skipped.";; \
	  *) exit 1;; \
	esac

lint: .venv/test-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(WITHOUT_ROS) $(BIN)/mypy

## Build the package on the sourced ROS, or else on ROS from wheels.
ros:
	@tools/build-ros

## Measure every figure that the documentation states.
bench: .venv/test-installed system-tools
	-@tools/build-ros
	$(WITHOUT_ROS) PATH="$(CURDIR)/$(BIN):$$PATH" python -m bench

# Independent answers, a browser and network namespaces. A test skips where its tool is missing.
system-tools:
	-@missing=$$(for pair in rnx2rtkp:rtklib chromium:chromium ip:iproute2; do \
	  command -v $${pair%:*} >/dev/null || echo $${pair#*:}; done); \
	[ -z "$$missing" ] || tools/apt-install $$missing

.venv/installed: pyproject.toml
	@tools/pip-install .venv -e .
	@$(COMPILE)
	@touch $@

.venv/test-installed: pyproject.toml
	@tools/pip-install .venv -e '.[test]'
	@$(COMPILE)
	@touch $@ .venv/installed
