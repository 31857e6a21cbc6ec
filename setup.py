"""Maps the top-level folders into one package, and builds the C core."""

from setuptools import find_packages, setup

FOLDERS = {
    "brainswitch": "app",
    "brainswitch.c_src": "c_src",
    "brainswitch.core": "core",
    "brainswitch.drivers": "drivers",
    "brainswitch.firmware_bridge": "firmware_bridge",
    "brainswitch.hil": "hil",
}

setup(
    package_dir=FOLDERS,
    packages=[*FOLDERS, *(f"{name}.{child}" for name, folder in FOLDERS.items() for child in find_packages(folder))],
    package_data={
        "brainswitch": ["py.typed"],
        "brainswitch.console": ["pages/*.*", "pages/uplot/*"],
        "brainswitch.report": ["page.html"],
        "brainswitch.hil": ["scenarios/*.toml"],
        "brainswitch.c_src": ["**/*.[ch]", "**/*.ld"],
    },
    cffi_modules=["c_src/build_native.py:detector", "c_src/build_native.py:chip"],
)
