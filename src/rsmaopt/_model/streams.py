"""The streams of each scheme: who decodes them, in which order, and whose messages they carry.

There are G messages: one per user, or one per group. Precoders are one matrix with a column for each
message's private stream, and then at least one column for common streams.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rsmaopt._model.arrays import Index, Mask

UserLists = tuple[tuple[int, ...], ...]  # users count from 1


@dataclass(frozen=True, eq=False)
class Structure:
    """J streams in decoding order. A user decodes its streams in turn, and hears the rest as interference.

    A *link* is a pair of a stream and a user who decodes it. A stream's rate is that of its worst link.
    """

    columns: Index  # J: each stream's column among the precoders
    decoders: Mask  # J × K
    carries: Mask  # J × G: the messages that may share the stream's rate; only one in a private column

    @cached_property
    def links(self) -> tuple[Index, Index]:
        """The stream and the user of each of the L links, sorted by stream."""
        streams, users = np.nonzero(self.decoders)
        return streams, users

    @cached_property
    def first_links(self) -> Index:
        """The first link of each stream."""
        return np.searchsorted(self.links[0], np.arange(len(self.columns)))

    @cached_property
    def own(self) -> Mask:
        """L × J: the stream that each link decodes."""
        own: Mask = self.links[0][:, None] == np.arange(len(self.columns))
        return own

    @cached_property
    def interferes(self) -> Mask:
        """L × J: the other streams that a link's user has not removed by then."""
        streams, users = self.links
        removed = self.decoders.T[users] & (np.arange(len(self.columns)) < streams[:, None])
        return ~removed & ~self.own

    def error_stays(self, error_model: str) -> Mask:
        """Return the L × J streams whose channel error disturbs each link."""
        return self.interferes | self.own | (error_model == "both")

    @cached_property
    def is_common(self) -> Mask:
        """J: whether a stream's rate counts among the common rates."""
        return self.columns >= self.carries.shape[1]

    @cached_property
    def share_limits(self) -> tuple[Mask, Mask]:
        """Sets of messages, and of the common streams that carry them, whose rates limit their shares.

        Shares are possible exactly if no such set of messages has more than its set of streams (Hall's
        theorem).
        """
        sources = (self.carries & self.is_common[:, None]).T
        unions = {np.zeros(len(self.columns), bool).tobytes()}
        for each in np.unique(sources, axis=0):
            unions |= {(np.frombuffer(union, bool) | each).tobytes() for union in unions}
        streams = np.array([np.frombuffer(union, bool) for union in sorted(unions)])
        return ~(sources & ~streams[:, None]).any(axis=2), streams


@lru_cache(maxsize=64)
def structures(
    scheme: str,
    messages: tuple[int, ...],
    order: UserLists | None = None,
    common_streams: UserLists | None = None,
) -> tuple[Structure, ...]:
    """Return the structures that a scheme may choose from: one, or one for each of NOMA's decoding orders.

    `messages` holds the message of each user, counted from 0.
    """
    members = np.arange(max(messages) + 1)[:, None] == messages  # G × K
    count, alone = len(members), np.eye(len(members), dtype=bool)
    private = [(message, members[message], alone[message]) for message in range(count)]
    common = [
        (count + place, decoders, ~(members & ~decoders).any(axis=1))
        for place, users in enumerate(common_streams or [range(1, len(messages) + 1)])
        for decoders in [np.isin(np.arange(len(messages)) + 1, users)]
    ]

    def in_turn(clusters: list[list[int]]) -> list[tuple[int, Mask, Mask]]:
        return [
            (message, members[cluster[place:]].any(axis=0), alone[message])
            for cluster in clusters
            for place, message in enumerate(cluster)
        ]

    match scheme:
        case "rsma":
            choices = [common + private]
        case "mulp":
            choices = [private]
        case "multicast":
            choices = [common]
        case "noma" if order:
            choices = [in_turn([list(dict.fromkeys(messages[user - 1] for user in each)) for each in order])]
        case "noma" if messages == (0, 1):  # the stream that both decode has the common column, as in RSMA
            choices = [[(2, common[0][1], alone[1 - strong]), private[strong]] for strong in range(2)]
        case "noma":
            choices = [in_turn([list(each)]) for each in itertools.permutations(range(count))]
        case _:
            raise NotImplementedError(f"the streams of the scheme {scheme!r} are not defined")
    return tuple(Structure(*map(np.array, zip(*streams, strict=True))) for streams in choices)


class Streams(NamedTuple):
    """Says which users have a private stream, and which may take a share of the one common rate."""

    private: Mask
    share: Mask


@cache
def stream_choices(scheme: str, users: int) -> tuple[Streams, ...]:
    """Return a scheme's structures in the short form that suits the paper's model, with one common stream."""
    return tuple(
        Streams(~each.is_common @ each.carries, each.is_common @ each.carries)
        for each in structures(scheme, tuple(range(users)))
    )
