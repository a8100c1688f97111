"""Who may ask. Loopback is open to every user of the machine, and to every page in a browser.

- The token keeps other users out. It is no cookie, so a browser never adds it by itself.
- `Host` stops a site whose name has been made to lead to 127.0.0.1.
- `Origin` stops another site's scripts and forms, and no answer allows such a site to read it.
"""

import json
import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from hopnet.errors import InputError, RunError

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def answer(content: object, status: int = 200) -> web.Response:
    return web.json_response(text=json.dumps(content) + "\n", status=status)


def refusal(status: int, cause: str) -> web.Response:
    response = answer({"error": cause}, status)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def guard(port: int, token: str, public: frozenset[str]) -> Middleware:
    """The `public` paths are the page's own files, which say nothing of the cluster."""
    names = ("127.0.0.1", "localhost")
    hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    def objection(request: web.Request) -> web.Response | None:
        host = request.headers.get("Host", "").lower()
        if host not in hosts:
            return refusal(403, f"Host must be 127.0.0.1:{port} or localhost:{port}")
        if any(origin != f"http://{host}" for origin in request.headers.getall("Origin", ())):
            return refusal(403, "Origin: requests from another site's page are refused")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        right = secrets.compare_digest(given.encode(errors="replace"), token.encode())
        if not (request.path in public or (scheme.lower() == "bearer" and right)):
            return refusal(
                401, "send `Authorization: Bearer TOKEN`, with the token that serve printed"
            )
        return None

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse | None = objection(request)
        try:
            if response is None:
                response = await handler(request)
        except InputError as error:
            response = refusal(400, str(error))
        except RunError as error:
            response = refusal(503, str(error))
        except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
            response = refusal(error.status, "the API is GET /api/state and POST /api/events")
        except web.HTTPException as error:
            response = refusal(error.status, error.text or error.reason)
        response.headers.update(_HEADERS)
        return response

    return check
