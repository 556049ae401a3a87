"""Sphinx's settings for `tox -e docs`."""

import genetests

project = "genetests"
release = genetests.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"

default_role = "code"  # as docstrings write `name`
autodoc_typehints = "none"
# These are scikit-learn's own.
autodoc_default_options = {"exclude-members": "set_fit_request, get_metadata_routing"}
napoleon_use_ivar = True
myst_heading_anchors = 3
html_show_copyright = False
