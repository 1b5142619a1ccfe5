"""Print pip constraints that pin each dependency to its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"].values()
for requirement in (*project["dependencies"], *(line for extra in extras for line in extra)):
    if bound := re.fullmatch(r"([\w.-]+)(?:\[\w+\])?>=(.+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
