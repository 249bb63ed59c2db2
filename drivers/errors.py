"""What can go wrong with an instrument."""


class InstrumentError(Exception):
    """An instrument cannot be used. The message says which, why, and what to do."""


class LinkError(InstrumentError):
    """An exchange failed or made no sense. The link must be reopened before its next use."""


class NoReply(LinkError):
    """The instrument stayed silent, though nothing says that the link is down."""


class SettingError(InstrumentError):
    """The instrument answers, but did not do what it was told."""


class RadioError(InstrumentError):
    """The radio did not confirm a command."""
