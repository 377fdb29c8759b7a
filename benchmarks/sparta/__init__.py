"""SPARTA's input decks, and what runs them and reads their output."""
