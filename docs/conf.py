"""Settings for `sphinx-build -W docs site`."""

from convexkit import __version__

project, release = "convexkit", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "literal"
add_module_names = False
# scikit-learn adds these to each estimator, with links into its own manual.
routing = ", ".join(f"set_{method}_request" for method in ("fit", "score"))
autodoc_default_options = {"members": True, "exclude-members": routing}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
