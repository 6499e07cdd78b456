"""Recipes: tasks split by period, redone only when something that bears on them has changed."""
