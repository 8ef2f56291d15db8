"""Tests of the dependence in a matrix, and of the order between two samples."""
