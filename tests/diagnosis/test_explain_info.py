import pytest

from console.diagnosis.explain import explain_file

WHO = (
    "<{0}-calling-user-id>sip:e7@x</{0}-calling-user-id><{0}-calling-group-id>sip:g@x</{0}-calling-group-id>"
)


def body(service, inside):
    return (
        f"<{service}info><{service}-Params>{WHO.format(service)}{inside}</{service}-Params></{service}info>"
    )


def extension(name, value):
    return f"<anyExt><{name}>{value}</{name}></anyExt>"


@pytest.mark.parametrize(
    ("service", "inside", "words"),
    [
        (
            "mcptt",
            extension("adhoc-alert-ind", "true"),
            "sip:e7@x raises an ad hoc emergency alert on sip:g@x.",
        ),
        ("mcptt", extension("adhoc-alert-ind", "false"), "cancels their own ad hoc emergency alert"),
        ("mcptt", extension("adhoc-alert-ind-rcvd", "true"), "not a new alarm"),
        (
            "mcptt",
            "<session-type>adhoc</session-type>" + extension("adhoc-emergency-ind", "true"),
            "An ad hoc call from sip:e7@x on sip:g@x. sip:e7@x declares an ad hoc emergency",
        ),
        ("mcdata", "<alert-ind>true</alert-ind>", "sip:e7@x raises an MCData emergency alert on sip:g@x."),
        (
            "mcdata",
            "<alert-ind>false</alert-ind><originated-by>sip:m3@x</originated-by>",
            "cancels the MCData emergency alert of sip:m3@x",
        ),
        ("mcdata", "", "MCData parameters with no emergency indicator"),
        ("mcptt", extension("future-alert-ind", "true"), "alert on sip:g@x. The console does not know"),
        ("mcvideo", "<alert-ind>true</alert-ind>", "alert on sip:g@x. The console does not know"),
    ],
)
def test_each_form_of_alert_is_explained_alone_and_in_a_message(tmp_path, service, inside, words):
    path, xml = tmp_path / "sample", body(service, inside)
    head = f"MESSAGE sip:desk@x SIP/2.0\r\nContent-Type: application/vnd.3gpp.{service}-info+xml\r\n\r\n"
    for text in (xml, head + xml):
        path.write_bytes(text.encode())
        assert words in explain_file(path).summary
