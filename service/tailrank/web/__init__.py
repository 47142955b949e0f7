"""Pages and the validation report, drawn from the same use cases as the API."""

from fastapi import FastAPI

from tailrank.web import alerts, assets, comparing, contest, pages, regulatory, report, sign_in, single_sign_on
from tailrank.web.error_pages import install_error_pages


def install(app: FastAPI) -> None:
    for module in (pages, alerts, contest, comparing, sign_in, single_sign_on, assets, report, regulatory):
        app.include_router(module.router)
    install_error_pages(app)
