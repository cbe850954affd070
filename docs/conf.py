"""Sphinx's settings for the manual."""

from importlib.metadata import version as installed
from typing import Any

project, release = "lifetree", installed("lifetree")
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "imported-members": True,
    "inherited-members": "BaseException, Result, Model",
}


def setup(app: Any) -> None:
    from pygments.lexers.special import TextLexer

    def without_private_fields(
        app: Any, what: str, name: str, thing: Any, options: Any, signature: str, returns: str
    ) -> Any:
        """Users get results, and do not make them."""
        return (
            ("", returns)
            if what == "class" and signature and ("(_" in signature or " _" in signature)
            else None
        )

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", without_private_fields)
