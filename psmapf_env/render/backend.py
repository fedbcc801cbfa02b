"""pygame, imported quietly. Every other module takes it from here."""

import os

# Its banner would land on stdout, in the middle of a command's JSON.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# An open window would otherwise turn SIGTERM into an event, and the process would live on.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

import pygame

__all__ = ["pygame"]
