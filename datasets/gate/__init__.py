"""The gate: what leaves a dataset is its last sound state, less what is withheld.

Solr, OAI-PMH and derived datasets read a dataset only through `view.View`. `holding` keeps a harvest's changes back
until they are released, and lets withholdings and lifts overtake them.

What leaves is numbered by **positions**, which only rise, so each reader's progress is one number. A change's position
is its change number, plus one for each withholding or lift that has overtaken held changes before it.
"""
