"""asyncua's read and subscription services, mended where a client's choices could do harm."""

from collections.abc import Iterable
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.subscription_service import SubscriptionService

_SHORTEST_PUBLISHING_INTERVAL_MS = 50.0


class Reads(AttributeService):  # type: ignore[misc]
    """asyncua announces a limit but does not hold to it, and a read blocks the event loop."""

    def __init__(self, space: AddressSpace, max_nodes: int) -> None:
        super().__init__(space)
        self._max_nodes = max_nodes

    def read(self, params: ua.ReadParameters) -> Any:
        if len(params.NodesToRead) > self._max_nodes:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return super().read(params)


class Subscriptions(SubscriptionService):  # type: ignore[misc]
    """Reports every change, and no more often than the event loop can afford."""

    async def create_subscription(self, params: Any, *arguments: Any, **options: Any) -> Any:
        if not params.RequestedPublishingInterval >= _SHORTEST_PUBLISHING_INTERVAL_MS:  # or NaN
            params.RequestedPublishingInterval = _SHORTEST_PUBLISHING_INTERVAL_MS
        return await super().create_subscription(params, *arguments, **options)

    async def create_monitored_items(self, params: Any) -> Any:
        _drop_deadbands(params.ItemsToCreate)
        return await super().create_monitored_items(params)

    def modify_monitored_items(self, params: Any) -> Any:
        _drop_deadbands(params.ItemsToModify)
        return super().modify_monitored_items(params)


def _drop_deadbands(items: Iterable[Any]) -> None:
    """With a deadband, asyncua fails on a value that turns bad, so the old one would stand."""
    for item in items:
        wanted = item.RequestedParameters
        if isinstance(wanted.Filter, ua.DataChangeFilter):
            wanted.Filter.DeadbandType = ua.DeadbandType.None_
        elif wanted.Filter and not isinstance(wanted.Filter, ua.EventFilter):
            wanted.Filter = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValue)
