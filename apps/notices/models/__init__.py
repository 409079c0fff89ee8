from .feeds import Feed, FeedKind, Security
from .notices import Notice, SkyEvent, Source
from .rules import FollowUp, Rule, Verdict

__all__ = [
    "Feed",
    "FeedKind",
    "FollowUp",
    "Notice",
    "Rule",
    "Security",
    "SkyEvent",
    "Source",
    "Verdict",
]
