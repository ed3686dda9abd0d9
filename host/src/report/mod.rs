pub fn render(_: &crate::output::Findings, _: &crate::problem::Problem) -> (String, String) {
    Default::default()
}
