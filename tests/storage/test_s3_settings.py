"""How the AWS variables are read. No client is made, since one with a wrong endpoint would ask Amazon."""

import pytest

from l1b_respec._storage.s3 import client_options

GDAL = {"AWS_S3_ENDPOINT": "gdal.invalid"}


@pytest.mark.parametrize(
    ("variables", "profile", "endpoint"),
    [
        ({}, {}, None),
        (GDAL, {"region": "default"}, "https://gdal.invalid"),
        (GDAL | {"AWS_ENDPOINT_URL": ""}, {}, "https://gdal.invalid"),
        ({"AWS_S3_ENDPOINT": "http://gdal.invalid:9000"}, {}, "http://gdal.invalid:9000"),
        (GDAL | {"AWS_HTTPS": "NO"}, {}, "http://gdal.invalid"),
        (GDAL | {"AWS_HTTPS": "YES"}, {}, "https://gdal.invalid"),
        ({"AWS_S3_ENDPOINT": "https://gdal.invalid", "AWS_HTTPS": "NO"}, {}, "https://gdal.invalid"),
        ({"AWS_ENDPOINT_URL": "own.invalid", "AWS_HTTPS": "NO"}, {}, "https://own.invalid"),
        # None leaves the choice to botocore.
        (GDAL | {"AWS_ENDPOINT_URL": "http://own.invalid"}, {}, None),
        (GDAL | {"AWS_ENDPOINT_URL_S3": "http://own.invalid"}, {}, None),
        (GDAL, {"endpoint_url": "http://own.invalid"}, None),
        (GDAL | {"AWS_ENDPOINT_URL": "own.invalid"}, {}, "https://own.invalid"),
        ({"AWS_ENDPOINT_URL": "all.invalid", "AWS_ENDPOINT_URL_S3": "s3.invalid"}, {}, "https://s3.invalid"),
    ],
)
def test_the_endpoint_follows_from_the_variables_of_aws_and_gdal(variables, profile, endpoint):
    assert client_options(variables, profile).get("endpoint_url") == endpoint


@pytest.mark.parametrize(("value", "meaning"), [("YES", True), ("true", True), ("1", True), ("NO", False), ("", False)])
def test_unsigned_requests(value, meaning):
    assert client_options({"AWS_NO_SIGN_REQUEST": value}, {}) == {"anon": meaning, "requester_pays": False}
