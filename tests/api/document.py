"""The OpenAPI document of all three HTTP services. `python -m tests.api.document` writes it.

The gateway cannot import the other two, so it serves this file. The file is also the promise to clients: it
is not overwritten with a document that would break one.
"""

import json
import logging
import sys
from uuid import uuid4

from tests.api.breaking import breaking_changes
from tests.api.examples import add_examples
from vasomon.http.app import create_app
from vasomon.http.problems import MEDIA_TYPE, ProblemDetails
from vasomon.settings import Settings
from vasomon_accounts import routes as accounts
from vasomon_gateway import routes as gateway
from vasomon_gateway.api_docs import DOCUMENT
from vasomon_ingest import routes as ingest


def from_the_code():
    """Built with no server, so that the operations are known when tests are collected."""
    urls = {"database_url": "host=/nowhere", "redis_url": "unix:///nowhere"}
    app = create_app(
        Settings(**urls, signing_secret=uuid4().hex * 2), [ingest.service, accounts.service, gateway.service]
    )
    app.state.database.close()
    return json.loads(json.dumps(app.openapi()))


def build():
    document = from_the_code()
    document["components"]["schemas"]["ProblemDetails"] = ProblemDetails.model_json_schema()
    for methods in document["paths"].values():
        for operation in methods.values():
            for response in operation["responses"].values():
                if problem := response.get("content", {}).get(MEDIA_TYPE):
                    problem["schema"] = {"$ref": "#/components/schemas/ProblemDetails"}
    add_examples(document)
    return document


def published():
    return json.loads(DOCUMENT.read_text())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    new = build()
    if DOCUMENT.exists() and (broken := breaking_changes(published(), new)):
        sys.exit("This would break clients:\n" + "\n".join(broken))
    DOCUMENT.write_text(json.dumps(new, indent=1) + "\n")
