"""The package's metadata. colcon reads it from here, so pyproject.toml holds only the tools' settings."""

from glob import glob

from setuptools import find_packages, setup

setup(
    name="fitl",
    version="0.2.0",
    description="Drives an iRobot Create 2 to a goal from anywhere on a map, with one camera, AprilTags and a proof.",
    maintainer="Fitl maintainers",
    maintainer_email="maintainers@users.noreply.fitl.example",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=["fitl", "fitl_*"]),
    package_data={"fitl_core": ["data/*"], "": ["py.typed", "*.css", "*.html", "*.j2", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fitl"]),
        ("share/fitl", ["package.xml"]),
        ("share/fitl/config", glob("config/*")),
        ("share/fitl/hook", ["resource/fitl_on_path.dsv"]),
        ("share/fitl/launch", glob("launch/*.xml")),
        ("share/fitl/launch/parts", glob("launch/parts/*.xml")),
    ],
    install_requires=[
        "cvxpy>=1.6",
        "highspy>=1.7",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "opencv-python-headless>=4.7",  # older wheels lack aruco, which Ubuntu's 4.5.4 has
        "pillow>=9",
        "pyyaml>=5.4",
        "rosbags>=0.11.9",
        "scipy>=1.8",
        "shapely>=2",
        "transforms3d>=0.4.2",
    ],
    extras_require={
        "test": ["hypothesis", "pupil-apriltags", "pypdfium2", "pytest", "pytest-xdist", "scikit-fmm"],
        "bench": ["ompl", "scikit-fmm"],
    },
    entry_points={
        "console_scripts": [
            "fitl = fitl_tools.cli:main",
            "planner = fitl_planner.node:main",
            "vision = fitl_vision.node:main",
            "controller = fitl_controller.node:main",
            "navigator = fitl_navigator.node:main",
            "simulator = fitl_sim.node:main",
        ]
    },
    zip_safe=False,
)
