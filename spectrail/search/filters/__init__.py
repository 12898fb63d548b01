"""A search is limited here to the references that fit the query and the user's conditions."""
