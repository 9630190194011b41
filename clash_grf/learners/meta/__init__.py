"""Learners built on scikit-learn's regressors."""
