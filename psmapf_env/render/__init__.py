"""Pictures of the world: frames, text, video, the viewer, figures and the web page.

Every picture shows a ``Scene`` (``scene.py``), or a ``SceneReplay`` of many (``replay.py``).
``symbols.py`` and ``colours.py`` say how each thing looks, and ``geometry.py`` and ``camera.py``
where it goes. ``painter.py`` makes a frame from ``floor.py`` and ``fleet.py``, with pygame.

The ways in are ``renderer.py`` for an environment's render modes, ``video.py`` for files,
``viewer.py`` for the window and ``notebook.py``. A page (``page.py``) draws the same symbols with
the scripts in ``web/``, from the data of ``payload.py``.
"""
