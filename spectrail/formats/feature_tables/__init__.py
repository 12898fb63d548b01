"""The quantification tables of feature finders are read here: one row a feature, one column a sample."""
