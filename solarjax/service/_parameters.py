"""Define what several routes take from a request."""

import asyncio
import re
from typing import Annotated

from fastapi import Depends, Request
from pydantic import AwareDatetime, BeforeValidator

from solarjax.service._service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    await asyncio.shield(asyncio.wrap_future(service.history_read))
    return service


def _with_its_plus(text: str) -> str:
    """Restore an offset's plus, which arrives as a blank if the address did not escape it."""
    return re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)|(?<=\.\d{3}) |(?<=\.\d{6}) ", "+", text)


TheService = Annotated[Service, Depends(_service)]
Moment = Annotated[AwareDatetime, BeforeValidator(_with_its_plus)]
