"""BagIt: RFC 8493, and its drafts from 0.93. `verifying` judges a bag, and `writing` makes one."""
