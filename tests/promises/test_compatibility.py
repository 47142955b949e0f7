import copy
import gzip
import json

import pytest

from tailrank.server import application
from tools.compatibility import DOCUMENT, RELEASED, breaks, main

TEXT, NUMBER, NULL = {"type": "string"}, {"type": "number"}, {"type": "null"}


def fields(*required, **properties):
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def either(*members):
    return {"anyOf": list(members)}


def tagged(name, **properties):
    return fields("type", type={"const": name}, **properties)


def document(request=TEXT, answer=TEXT, **operation):
    def content(name):
        return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}

    route = {"requestBody": content("Request"), "responses": {"200": content("Answer")}, **operation}
    return {"paths": {"/v1/things": {"post": route}}, "components": {"schemas": {"Request": request, "Answer": answer}}}


def query(schema=TEXT, **more):
    return {"parameters": [{"name": "q", "in": "query", "schema": schema, **more}]}


def problems(old, new):
    return [problem.removeprefix("POST /v1/things: ") for problem in breaks(old, new)]


@pytest.mark.parametrize(
    ("wide", "narrow", "problem"),
    [
        (fields(a=TEXT, b=TEXT), fields(a=TEXT), "body.b is gone"),
        (fields(a=TEXT), fields("a", a=TEXT), "body.a is now required"),
        (fields(a=fields(b=NUMBER)), fields(a=fields(b={"type": "integer"})), "body.a.b can no longer be number"),
        (either(TEXT, NULL), TEXT, "body can no longer be null"),
        ({"type": ["string", "number"]}, TEXT, "body can no longer be number"),
        ({"enum": ["a", "b"]}, {"const": "a"}, 'body can no longer be "b"'),
        (TEXT, {"enum": ["a"]}, "body can no longer be string"),
        (TEXT, TEXT | {"maxLength": 5}, "body has a stricter maxLength"),
        (TEXT | {"minLength": 1}, TEXT | {"minLength": 2}, "body has a stricter minLength"),
        (TEXT, TEXT | {"pattern": "^a"}, "body has a stricter pattern"),
        (NUMBER | {"minimum": 0}, NUMBER | {"exclusiveMinimum": 0}, "body has a stricter minimum"),
        (NUMBER | {"exclusiveMaximum": 2}, NUMBER | {"maximum": 1}, "body has a stricter maximum"),
        ({"type": "array"}, {"type": "array", "items": TEXT}, "body[] can no longer be number"),
        ({"type": "object"}, fields(), "body.* can no longer be string"),
        (either(tagged("var"), tagged("es")), tagged("var"), "body can no longer be es"),
        (either(tagged("var", level=NUMBER), tagged("es")), either(tagged("es"), tagged("var")), "body.level is gone"),
    ],
)
def test_a_request_may_widen_and_not_narrow(wide, narrow, problem):
    assert problem in problems(document(request=wide), document(request=narrow))
    assert problems(document(request=narrow), document(request=wide)) == []


@pytest.mark.parametrize(
    ("kept", "broken", "problem"),
    [
        (fields(a=TEXT, b=TEXT), fields(a=TEXT), "answer 200.b is gone"),
        (fields("a", a=TEXT), fields(a=TEXT), "answer 200.a may now be left out"),
        (NUMBER, either(NUMBER, NULL), "answer 200 can now be null"),
        ({"type": "integer"}, NUMBER, "answer 200 can now be number"),
        ({"enum": ["pass", "fail"]}, {"enum": ["pass"]}, 'answer 200 can no longer be "fail"'),
        ({"type": "array", "items": fields(a=TEXT)}, {"type": "array", "items": fields()}, "answer 200[].a is gone"),
    ],
)
def test_an_answer_may_gain_and_not_lose(kept, broken, problem):
    assert problems(document(answer=kept), document(answer=broken)) == [problem]
    assert problems(document(answer=broken), document(answer=kept)) == []


@pytest.mark.parametrize(
    ("before", "after", "problem"),
    [
        (query(), {}, "query q is gone"),
        ({}, query(required=True), "query q is now required"),
        (query(NUMBER), query(NUMBER | {"maximum": 9}), "query q has a stricter maximum"),
        (query(NUMBER | {"default": 0}), query(NUMBER | {"default": 1}), "the default of query q changed"),
        ({}, {"requestBody": {"content": {"text/csv": {}}}}, "body as application/json is gone"),
        ({}, {"responses": {"201": {}}}, "answer 200 is gone"),
        ({"security": [{"key": []}, {}]}, {"security": [{"key": []}]}, "it now needs a key"),
        ({"operationId": "a"}, {"operationId": "b"}, "its operationId changed"),
    ],
)
def test_a_route_keeps_what_it_had(before, after, problem):
    assert problems(document(**before), document(**after)) == [problem]


def test_routes_and_optional_parameters_may_be_added():
    assert problems(document(), {"paths": {}}) == ["the route is gone"]
    assert problems({"paths": {}}, document()) == problems(document(), document(**query())) == []


def test_a_recursive_schema_is_compared():
    tree = {"child": {"$ref": "#/components/schemas/Request"}}
    assert "body.a is gone" in problems(document(fields(a=TEXT, **tree)), document(fields(**tree)))


def test_the_real_document_serves_itself():
    real = application().openapi()
    changed = copy.deepcopy(real)
    assert breaks(real, changed) == []
    del changed["components"]["schemas"]["LeaderboardEntry"]["properties"]["rank"]
    found = breaks(real, changed)
    assert found[0] == "GET /v1/competitions/{id}/leaderboard: answer 200.entries[].rank is gone"
    assert all(each.endswith("entries[].rank is gone") for each in found)


def test_a_break_with_a_release_is_found_without_its_history(tmp_path, capsys):
    (path := tmp_path / DOCUMENT).parent.mkdir()
    path.write_text(json.dumps(document(**query())))
    with pytest.raises(SystemExit, match="There is no"):
        main(tmp_path)
    (released := tmp_path / RELEASED.replace("*", "first")).parent.mkdir(parents=True)
    released.write_bytes(gzip.compress(path.read_bytes()))
    main(tmp_path)
    assert "serves programs of first" in capsys.readouterr().out
    path.write_text(json.dumps(document()))
    with pytest.raises(SystemExit, match=r"query q is gone \(since first\)"):
        main(tmp_path)
