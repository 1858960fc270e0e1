#!/usr/bin/env bash
# Usage: build.sh VENV [DISTRIBUTION PREFIX]
# Generates the message packages that PyPI lacks into a venv that has requirements/test.txt. They are for tests only:
# each folder here lists the fields of the real package of that name, which a robot gets from rosdep.
# nav2_msgs is built as Kilted defines it. With DISTRIBUTION (humble, jazzy or kilted) only that one's nav2_msgs is
# built, into PREFIX; put PREFIX's site-packages on PYTHONPATH and its lib on LD_LIBRARY_PATH to test with it.
set -euo pipefail

venv=$(cd "$1" && pwd)
prefix=${3:-$venv}
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
command -v c++ > /dev/null || { echo "The tests' message packages need a C++ compiler (apt install g++)." >&2; exit 1; }

# The wheels' CMake exports name include folders of the machine that built them.
{ grep -rlZ /opt/python "$venv/share" --include='*.cmake' || true; } | xargs -0r sed -i -E 's#;?/opt/python/[^;"]*##g'
export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv PATH=$venv/bin:$PATH

generate() {
  local name=$1 source=$work/$1
  cp -r "$2" "$source"
  cat > "$source/package.xml" << END
<package format="3">
  <name>$name</name><version>0.0.0</version><description>Messages for fitl's tests</description>
  <maintainer email="nobody@example.com">fitl</maintainer><license>MIT</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
END
  cat > "$source/CMakeLists.txt" << END
cmake_minimum_required(VERSION 3.16)
project($name)
foreach(dependency ament_cmake rosidl_default_generators geometry_msgs nav_msgs std_msgs)
  find_package(\${dependency} REQUIRED)
endforeach()
file(GLOB messages RELATIVE \${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces($name \${messages} DEPENDENCIES geometry_msgs nav_msgs std_msgs)
ament_package()
END
  cmake -S "$source" -B "$source/build" -DCMAKE_INSTALL_PREFIX="$prefix" -DBUILD_TESTING=OFF \
    -DPython3_EXECUTABLE="$venv/bin/python" &&
    cmake --build "$source/build" --parallel "$(nproc)" &&
    cmake --install "$source/build"
}

# The packages do not depend on each other, and configuring one keeps only one core busy, so they are built together.
builds=()
build() {
  echo "Generating $1"
  { generate "$@" > "$work/$1.log" 2>&1 || { cat "$work/$1.log" >&2; exit 1; }; } &
  builds+=($!)
}

if [ $# -eq 1 ]; then
  for folder in "$here"/*_msgs; do
    build "$(basename "$folder")" "$folder"
  done
fi
build nav2_msgs "$here/nav2/${2:-kilted}"
status=0
for job in "${builds[@]}"; do
  wait "$job" || status=1
done
exit $status
