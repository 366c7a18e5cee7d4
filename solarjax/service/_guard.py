"""Admit programs on this machine, Home Assistant's ingress, or whoever has the token; and no other site's web page."""

import base64
import hmac
import ipaddress
from collections.abc import Mapping
from urllib.parse import urlsplit

TOKEN_VARIABLE = "SOLARJAX_TOKEN"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'"
_FROM_ELSEWHERE = 403, "A web page from elsewhere may not use this service."


def headers_for(is_ingress: bool) -> dict[str, str]:
    """Return the headers of every reply. Only Home Assistant may show the page in a frame."""
    framers = "'self'" if is_ingress else "'none'"
    return {
        "Content-Security-Policy": f"{_POLICY}; frame-ancestors {framers}",
        "Cross-Origin-Resource-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _token_in(authorization: str) -> bytes:
    """Return the bearer token, or the password of basic authentication, which a browser can ask for."""
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "basic":
        return base64.b64decode(credentials).partition(b":")[2]
    return credentials.strip().encode() if scheme.lower() == "bearer" else b""


def refusal(headers: Mapping[str, str], token: str | None, is_ingress: bool) -> tuple[int, str] | None:
    """Return the status and the reason, if the request may not be served.

    Args:
        is_ingress: It came over a connection from Home Assistant's proxy, which has checked the user's login. No
            header shows that, since anyone can write those.
    """
    is_embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_embedded and headers.get("sec-fetch-dest") != "document":
        return _FROM_ELSEWHERE
    if is_ingress:  # whose Host need not be the one that the browser knows
        return None
    host = headers.get("host", "")
    try:
        is_foreign = "origin" in headers and urlsplit(headers["origin"]).netloc != host
        is_named_loopback = is_loopback(urlsplit(f"//{host}").hostname or "")
        given = _token_in(headers.get("authorization", ""))
    except ValueError:
        return 400, "The header Host, Origin or Authorization is malformed."
    if is_foreign:
        return _FROM_ELSEWHERE
    if token:
        if not hmac.compare_digest(given, token.encode()):
            return 401, "This service needs its token, as `Authorization: Bearer TOKEN` or as the password."
    elif not is_named_loopback:  # a page may point its own name at 127.0.0.1
        return 403, f"Without {TOKEN_VARIABLE}, this service answers only as localhost or 127.0.0.1."
    return None
