"""People at the pages, and their scripts at the API."""

from typing import NamedTuple

import lxml.html
import requests

from tests.waiting import TIMEOUT_S, wait_until


class Login(NamedTuple):
    name: str
    password: str
    token: str


class Client:
    def __init__(self, url):
        self.url = url
        self.http = requests.Session()
        self.http.trust_env = False
        # On a loaded machine, the server may close an idle connection just as it is used again.
        self.http.headers["Connection"] = "close"

    def request(self, method, path, **options):
        return self.http.request(method, self.url + path, timeout=TIMEOUT_S, **options)


class Script(Client):
    """Calls the API with a token."""

    def __init__(self, system, login):
        super().__init__(f"{system.url}/api/v1/")
        self.http.headers["Authorization"] = f"Bearer {login.token}"

    def call(self, method, path, **options):
        response = self.request(method, path, **options)
        assert response.ok, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    def get(self, path):
        return self.call("GET", path)

    def list(self, path):
        return self.get(path)["results"]

    def post(self, path, **body):
        return self.call("POST", path, json=body)

    def patch(self, path, **body):
        return self.call("PATCH", path, json=body)

    def wait_for(self, path, state):
        return wait_until(lambda: (row := self.get(path))["state"] == state and row)


class Visitor(Client):
    """Opens pages and fills in their forms."""

    def __init__(self, system):
        super().__init__(system.url)

    def open(self, path, language="en"):
        response = self.request("GET", path, headers={"Accept-Language": language})
        assert response.status_code == 200, (path, language, response.status_code)
        assert not response.url.startswith(f"{self.url}/login/?"), "the login has not held"
        return lxml.html.fromstring(response.text)

    def submit(self, path, **fields):
        self.open(path)
        fields["csrfmiddlewaretoken"] = self.http.cookies["csrftoken"]
        return lxml.html.fromstring(self.request("POST", path, data=fields).text)

    def log_in(self, name, password):
        self.submit("/login/", username=name, password=password)
        return self


def first_admin(system):
    printed = system.run_command("adduser", "admin", "--role", "admin").splitlines()
    return Login("admin", printed[1].removeprefix("Password: "), printed[-1])


def new_user(system, admin, role):
    """`admin` is a visitor who has logged in. The user is named after the role."""
    password = admin.submit("/users/", username=role, role=role).get_element_by_id("secret").text
    page = Visitor(system).log_in(role, password).submit("/account/", name="script")
    return Login(role, password, page.get_element_by_id("secret").text)
