"""Builds the lessons, the manual and the API reference as a static site: python -m tools.book"""
