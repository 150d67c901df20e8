"""The GraphQL schema, and which errors its users get to see."""

import logging
from datetime import datetime

import strawberry
from graphql import GraphQLError
from strawberry.extensions import MaskErrors
from strawberry.schema.config import StrawberryConfig
from strawberry.types import ExecutionContext

from ionodb.api.indices import IndexQueries
from ionodb.api.inputs import DATE_TIME
from ionodb.errors import InputError, UsageError


@strawberry.type(description="TEC, its gradients and space-weather indices, by region, time and index.")
class Query(IndexQueries):
    pass


def _is_internal(error: GraphQLError) -> bool:
    return error.path is not None and not isinstance(error.original_error, UsageError | InputError)


class _Schema(strawberry.Schema):
    def process_errors(self, errors: list[GraphQLError], execution_context: ExecutionContext | None = None) -> None:
        for error in filter(_is_internal, errors):
            logging.getLogger("ionodb").error("%s", error.message, exc_info=error.original_error)


SCHEMA = _Schema(
    Query,
    config=StrawberryConfig(scalar_map={datetime: DATE_TIME}),
    extensions=[lambda: MaskErrors(_is_internal, "The server failed; its log says why.")],
)
