"""The manual as a site: ``make docs``.

The source is the repository itself, so that a relative link means the same in both.
"""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

from varena import __version__

sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]

project = "varena"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "mathml"]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "examples/*/README.md", "C*.md", "README.md"]
exclude_patterns = [".*", "site", "varena-runs", "framework", "plugins", "tests", "**/__pycache__"]
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
highlight_language = "text"
lexers["csv"] = TextLexer()

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # As on GitHub: $5 is money.
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
suppress_warnings = ["ref.python"]  # An attribute such as loglik is linked to its first namesake.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"varena {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False
html_show_search_summary = False  # A summary fetches its page, which file:// forbids.
