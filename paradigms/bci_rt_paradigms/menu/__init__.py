"""Menus that are answered by choices: each option is offered in turn."""
