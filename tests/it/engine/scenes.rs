//! A kind of scene that is written against the public interface alone.

use serde::Deserialize;
use thermopipe::scene::{CameraFields, Film, Scene, SceneError, SceneFile};

use crate::support::Sandbox;

/// A wave of 1 Hz whose amplitude is 1 K for each millimetre of x, and 10 K for each of y.
#[derive(Deserialize)]
pub struct Wedge {
    camera: CameraFields,
}

impl Scene for Wedge {
    const KIND: &'static str = "wedge";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, SceneError> {
        let rise =
            |x: f64, y: f64, t: f64| 1e3 * (x + 10.0 * y) * (std::f64::consts::TAU * t).cos();
        self.camera.film(file, 3.0, rise)
    }
}

#[test]
fn a_programs_own_scene_is_read_wherever_a_recording_is() {
    let sandbox = Sandbox::new();
    let scene = "version: 1\nkind: wedge\ncamera: {shape: [3, 4], pixel: 1mm, frame_rate: 10Hz}";
    sandbox.write("wedge.scene.yaml", scene);
    sandbox.pipe(&["info", "wedge.scene.yaml"]).exits(2).says("`wedge` is no kind of scene");
    assert!(sandbox.mock(&["info", "wedge.scene.yaml"]).exits(0).stdout.contains("3 rows x 4"));
    let run = "run lock_in --set=input=wedge.scene.yaml --set=frequency=1Hz --out=run";
    sandbox.mock(&run.split(' ').collect::<Vec<_>>()).exits(0).says("simulated");
    let rows = sandbox.query("run", "SELECT amplitude, phase FROM maps WHERE row = 2 AND col = 3");
    assert!((rows[0]["amplitude"].as_f64().unwrap() - 23.0).abs() < 1e-3, "{rows:?}");
    assert!(rows[0]["phase"].as_f64().unwrap().abs() < 0.01, "{rows:?}");
}
