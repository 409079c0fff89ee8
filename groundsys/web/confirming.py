"""Asks before an action that cannot be undone, whether or not the page's scripts have run.

A form holds its question in the field `ask_first`: a hidden input, or the button that is pressed.
`page.js` asks the question and takes the field out. If the field still arrives, nobody has been
asked, so the answer is a page that asks. A program that posts without the field is not asked.
"""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

QUESTION = "ask_first"


class AskFirst(MiddlewareMixin):
    """The middleware that shows a form's open question in place of running its view."""

    def process_view(self, request: HttpRequest, view: Any, *_: Any) -> HttpResponse | None:
        # The API's views are exempt from the check of forms, and read their own bodies.
        is_form = request.method == "POST" and not getattr(view, "csrf_exempt", False)
        if not (is_form and QUESTION in request.POST):
            return None
        back = request.headers.get("Referer", "")
        context = {
            "question": request.POST[QUESTION],
            "fields": [
                (name, value)
                for name, values in request.POST.lists()
                for value in values
                if name != QUESTION
            ],
            "back": back if url_has_allowed_host_and_scheme(back, {request.get_host()}) else "/",
        }
        return render(request, "confirm.html", context)
