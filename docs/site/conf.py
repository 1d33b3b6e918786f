"""Sphinx's settings for the manual. `make docs` builds it.

The source folder is the whole repository, so a link such as ../CONTRIBUTING.md works on the site as it stands.
"""

import sys
from pathlib import Path

import sdld

sys.path.insert(0, str(Path(__file__).parent))

project = "sdld"
release = sdld.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx_copybutton", "manual"]

root_doc = "docs/index"  # The map. A page that is missing from it fails the build.
include_patterns = ["docs/**", "README.md", "CONTRIBUTING.md", "r_reference/README.md"]
exclude_patterns = [".*", "**/.*", "build", "docs/site"]

myst_heading_anchors = 4
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
default_role = "literal"
autodoc_typehints = "none"  # The annotations use internal names. The docstrings say what each argument takes.
autodoc_member_order = "groupwise"
toc_object_entries_show_parents = "hide"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_show_tb = True

html_theme = "furo"
html_title = f"sdld {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
templates_path = ["templates"]
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".gp, .go"
