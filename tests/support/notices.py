from harvestsite.core.notices import Notice


def texts(notices):
    """Warnings in the words of the command line."""
    return [str(Notice.of(each)) for each in notices]
