"""Chain ladder, Mack, Merz-Wüthrich, tails and bootstraps, in NumPy alone."""
