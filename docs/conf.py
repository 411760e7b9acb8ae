"""Sphinx settings. Build with ``python run.py docs``."""

project = "robust-accessor"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["tables"]
html_theme = "furo"
html_title = project
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
# scikit-learn adds these methods to our classes, with links into its own manual.
autodoc_default_options = {"exclude-members": "set_score_request, set_fit_request"}
# Without this, the last character of a name such as coef_ makes it a link.
strip_signature_backslash = True
