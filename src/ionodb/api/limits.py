"""Refusals that come before any work: the size of a request, and the shape of a query."""

import hmac
from collections.abc import Iterator

from graphql import (
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    GraphQLError,
    OperationDefinitionNode,
    SelectionSetNode,
    ValidationRule,
)
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ionodb.settings import Settings

MAX_TOKENS = 20_000
_MAX_FIELDS = 1000


def shape_rule(settings: Settings) -> type[ValidationRule]:
    """A validation rule for depth, aliases and fields, with fragments counted as often as they are used."""

    class Shape(ValidationRule):
        def enter_operation_definition(self, node: OperationDefinitionNode, *_: object) -> None:
            fields = aliases = top = 0
            for fields, (field, depth) in enumerate(self._walk(node.selection_set, 1, ()), 1):
                aliases += bool(field and field.alias)
                top += bool(field) and depth == 1
                if message := self._excess(depth, max(aliases, top), fields):
                    raise GraphQLError(message, node)

        def _excess(self, depth: int, aliases: int, fields: int) -> str | None:
            if depth > settings.max_depth:
                return f"the query is nested more than {settings.max_depth} deep (the setting max_depth); flatten it"
            if aliases > settings.max_aliases:
                return f"over {settings.max_aliases} aliases or top-level fields (the setting max_aliases); split it"
            return f"more than {_MAX_FIELDS} fields; split the query" if fields > _MAX_FIELDS else None

        def _walk(
            self, selections: SelectionSetNode | None, depth: int, open_: tuple[str, ...]
        ) -> Iterator[tuple[FieldNode | None, int]]:
            for selection in selections.selections if selections else ():
                yield selection if isinstance(selection, FieldNode) else None, depth
                if isinstance(selection, FragmentSpreadNode):
                    name = selection.name.value
                    fragment: FragmentDefinitionNode | None = self.context.get_fragment(name)
                    if fragment and name not in open_:
                        yield from self._walk(fragment.selection_set, depth, (*open_, name))
                else:
                    inner = getattr(selection, "selection_set", None)
                    yield from self._walk(inner, depth + isinstance(selection, FieldNode), open_)

    return Shape


def refusal(status: int, message: str, headers: dict[str, str] | None = None) -> JSONResponse:
    """An answer in GraphQL's form."""
    return JSONResponse({"data": None, "errors": [{"message": message}]}, status, headers)


def is_allowed(settings: Settings, authorization: str) -> bool:
    """Whether an Authorization value holds one of the tokens, or none are needed."""
    scheme, _, token = authorization.partition(" ")
    offered = token.strip().encode(errors="replace")
    matches = [hmac.compare_digest(offered, known.get_secret_value().encode()) for known in settings.api_tokens]
    return not matches or (scheme.lower() == "bearer" and any(matches))


class Guard:
    """Lets a request through if it has a token, where one is needed, and its body is not too large."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, limit = Headers(scope=scope), self.settings.max_body_bytes
        if not is_allowed(self.settings, headers.get("authorization", "")):
            answer = refusal(401, "send a token as `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"})
            return await answer(scope, receive, send)
        body, more = b"", True
        while more and len(body) <= limit:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > limit:
            cure = "store a large outline with `ionodb region add`, and ask for it by name"
            answer = refusal(413, f"the request is larger than {limit} bytes (the setting max_body_bytes); {cure}")
            return await answer(scope, receive, send)
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self.app(scope, replay, send)


class OriginGuard:
    """CORS does not cover WebSockets, so this keeps out the pages of other sites."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.origins = app, settings.cors_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        origin = headers.get("origin")
        if origin is None or origin.partition("://")[2] == headers.get("host") or {origin, "*"} & set(self.origins):
            return await self.app(scope, receive, send)
        return await send({"type": "websocket.close", "code": 1008})
