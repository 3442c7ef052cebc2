"""What Windows does differently, simulated."""

import os
from pathlib import Path

import netCDF4
import psutil


class _Misreading(netCDF4.Dataset):
    def __init__(self, path, *arguments, **options):
        super().__init__(str(path).encode().decode("latin-1"), *arguments, **options)


def misread_paths(monkeypatch):
    """netCDF4's C library takes the UTF-8 bytes of a path for the local code page."""
    monkeypatch.setattr(netCDF4, "Dataset", _Misreading)


def refuse_to_replace_open_files(monkeypatch):
    real = os.replace

    def replace(source, target):
        if Path(target).resolve() in {Path(file.path) for file in psutil.Process().open_files()}:
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
