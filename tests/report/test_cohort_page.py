from cprframe import Case, Track


def test_the_cohort_page_sorts_filters_and_leads_to_working_reports(cli, browser, small, tmp_path):
    for name, seconds in {"a": 90, "b": 9, "c": 50, "d": None}.items():
        tracks = [Track("arrest", [0], [100], origin="human")]
        tracks += [Track("compression_period", [0], [seconds], origin="human")] if seconds else []
        Case(small.signals, tracks).save(tmp_path / "in" / f"{name}.h5")
    (tmp_path / "quality.toml").write_text('steps = ["quality"]')
    options = "-o", tmp_path / "out", "-j", 1, "--pipeline", tmp_path / "quality.toml"
    assert cli("batch", tmp_path / "in", *options).status == 0

    page, complaints = browser.new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or complaints.append(r.url))
    page.goto((tmp_path / "out" / "index.html").as_uri())
    assert "1 of 3 with a value meet the shaded target, ≥ 80 %" in page.inner_text("#distributions")

    def order():
        return "".join(text[3] for text in page.locator("#cases tbody a").all_inner_texts())

    heading = page.get_by_role("button", name="Compression fraction")
    heading.click()
    assert order() == "bcad"
    heading.click()
    assert order() == "acbd"
    page.fill("#filter", "in/c")
    assert order() == "c"
    page.click("#cases tbody a")
    page.wait_for_selector("#viewer canvas")
    assert complaints == []
