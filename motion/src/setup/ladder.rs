//! Makes the pins of the ladder's Modbus master and server, which IO runs.

use kerf_configs::ladder::server_address;
use kerf_hal::Hal;
use kerf_types::Diagnostic;

use super::Builder;

impl Builder<'_> {
    pub(super) fn link_ladder(&mut self, hal: &mut Hal) -> Result<(), Diagnostic> {
        if let Some(map) = hal.ladder_modbus_map() {
            hal.add(&map.name.clone(), |part| {
                part.mark_external();
                self.io_pins.declare_modbus(part, map)
            })?;
        }
        let (ini, served) = (&self.machine.ini, hal.link_ladder_modbus()?);
        server_address(ini)?;
        if !served.is_empty() && ini.get("HAL", "LADDER_SERVER_ADDRESS").is_none() {
            let warning =
                Diagnostic::warning("only this computer can reach the ladder's Modbus server");
            let hint = "set [HAL]LADDER_SERVER_ADDRESS to this computer's address on the machine's network";
            self.warnings.push(warning.in_file(ini.path().display()).with_hint(hint));
        }
        served
            .into_iter()
            .for_each(|(name, pin, is_output)| self.io_pins.mirror(name, pin, is_output));
        Ok(())
    }
}
