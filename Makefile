# Each target installs what it needs into .venv. None needs an installed ROS.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary
INTERFACES := $(wildcard test/ros/interfaces/*_msgs/msg/*.msg test/ros/interfaces/nav2/kilted/*/*)

# The venv has a ROS of its own, which a sourced distribution or another venv's settings would shadow.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint format reference bench-env clean

demo: $(VENV)/.ros
	@mkdir -p out
	@$(BIN)/fitl demo -o out/demo.png

test: lint $(VENV)/.interfaces
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -ra $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.test
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

reference: $(VENV)/.ros
	$(BIN)/python test/reference_tables.py

bench-env: $(VENV)/.ros
	$(INSTALL) --editable '.[bench]'
	@echo "Run the benchmarks with $(BIN)/python benchmarks/NAME.py"

clean:
	rm -rf $(VENV) build dist install log *.egg-info

$(VENV)/.package: setup.py
	@echo "Installing fitl into $(VENV); this takes a minute or two, once."
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) --editable .
	@touch $@

# A failure leaves no stamp, so the next run tries again; the demo goes on without ROS.
$(VENV)/.ros: $(VENV)/.package requirements/ros.txt
	@echo "Installing ROS 2's rclpy from wheels."
	@$(INSTALL) -r requirements/ros.txt && touch $@ || echo "rclpy cannot be had on this machine."

$(VENV)/.test: $(VENV)/.package requirements/ros.txt requirements/test.txt
	$(INSTALL) --editable '.[test]' -r requirements/test.txt
	@touch $@

$(VENV)/.interfaces: $(VENV)/.test test/ros/interfaces/build.sh $(INTERFACES)
	bash test/ros/interfaces/build.sh $(VENV)
	@touch $@
