"""Sphinx's settings. Build with `make docs`."""

import clash_grf

project = "clash-grf"
release = clash_grf.__version__
html_title = project
html_theme = "furo"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["outputs.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
# Docstrings mark code with single backticks, as Markdown does.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_attr_annotations = False
