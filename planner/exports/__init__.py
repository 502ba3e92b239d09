"""A plan in the forms that other people and programs need."""
