"""A harvest's life: `attempts` begins it, `finisher` judges it, `outcomes` ends it."""
