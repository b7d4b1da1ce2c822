"""The Sphinx settings with which `make docs` builds the manual as a searchable site."""

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

from ledger import __version__

project = "Index Ledger"
release = __version__
root_doc = "contents"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

html_theme = "furo"
html_title = "Index Ledger"
html_show_copyright = False

# Links to headings then work alike in the site and in the Markdown files.
myst_heading_anchors = 4

# Docstrings and help texts mark code with single backticks, and spell options with two hyphens.
default_role = "literal"
smartquotes = False

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True

# Pygments has no lexer for these languages.
lexers.update(csv=TextLexer(), cron=TextLexer())
