"""Builds the course as a static site: python -m tools.book [LESSON whose sliders to draw ...]"""
