"""Switching plans: from the open switches that a search proposes to checked steps in order."""
