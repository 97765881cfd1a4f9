"""The manual: `make docs`. It runs no notebook and needs no network."""

import sys
from pathlib import Path

import ppcheck

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = "ppcheck"
author = "the ppcheck authors"
copyright = f"2026, {author}"
release = ppcheck.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "sphinx_copybutton",
    "generated_pages",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

# The pages are read in the repository too, so links and anchors are GitHub's.
myst_heading_anchors = 3
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
smartquotes = False
numpydoc_show_class_members = False
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = "ppcheck"
html_static_path = ["_static"]
html_css_files = ["ppcheck.css"]
html_show_sourcelink = False
html_sidebars = {name: [] for name in ("index", "start", "peers", "contributing")}
html_theme_options = {
    "navbar_align": "left",
    "header_links_before_dropdown": 7,
    # Wide code and tables need the room.
    "secondary_sidebar_items": {"*": ["page-toc"], "*/**": [], "reference/commands": ["page-toc"]},
}
