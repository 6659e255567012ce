from tagwatch.api import app


def test_no_two_shapes_share_a_name_in_the_openapi_page():
    """One would take the other's place there."""
    shapes = {}
    for route in (route for module in app._ROUTES for route in module.router.routes):
        for name, shape in (getattr(route, "openapi_extra", None) or {}).get("x-schemas", {}).items():
            assert shapes.setdefault(name, shape) == shape, f"{name} of {route.path}"
    assert len(shapes) > 50
