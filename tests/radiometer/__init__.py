"""`files` stays here because the compatibility tests, which are never edited, import it from here."""
