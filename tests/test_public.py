"""What users may rely on. A name may be added here, and never taken away."""

import anabranch


def test_the_public_names_are_all_there():
    names = """InputError Install MalformedError Measurement Message NodeView Port Protocol
        Result Scenario Send SetTimer blocking bounds deflection load optimum read register
        run sweep"""
    assert [getattr(anabranch, name).__name__ for name in anabranch.__all__] == names.split()
