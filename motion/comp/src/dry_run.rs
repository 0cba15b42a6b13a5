//! A component's pins and functions as its declarations give them, with none of its code compiled.
//! Where the code decides what there is, more is made than there may be.

use kerf_hal::{Arguments, ComponentBuilder, Result};
use kerf_types::Diagnostic;

use crate::MAX_INSTANCES;
use crate::declarations::{Declarations, Item, around_number, hal_name};
use crate::expression::evaluate;

pub(crate) fn declare(
    own: &Declarations,
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Result<()> {
    let (prefix, maker) = (own.prefix(), format!("{}.comp", own.name));
    builder.trust(&maker, Vec::new());
    for name in argument_names(own) {
        arguments.text(name);
    }
    if own.has("count_function") || own.flag("rtapi_app") == Some(false) {
        let names = arguments.rest().into_iter().filter(|(key, _)| key == "names");
        let names =
            names.flat_map(|(_, list)| list.split(',').map(str::to_owned).collect::<Vec<_>>());
        builder.trust(&maker, names.chain([prefix, own.name.clone()]).collect());
        return Ok(());
    }
    let number =
        |name, default| own.option(name).and_then(|text| evaluate(text, 0)).unwrap_or(default);
    let instances = match own.has("singleton") {
        true => vec![prefix],
        false => arguments.instances(
            &prefix,
            number("default_count", 1).clamp(0, MAX_INSTANCES as i64) as usize,
        )?,
    };
    let given = match own.has_personality() {
        true => arguments.integers("personality", i32::MIN.into()..=u32::MAX.into())?,
        false => Vec::new(),
    };
    let is_fixed = !own.has("extra_setup") || !sets_personality(&own.code);
    for (index, instance) in instances.iter().enumerate() {
        let personality = given.get(index).copied().unwrap_or(number("default_personality", 0));
        let builder = &mut builder.named(instance);
        own.items
            .iter()
            .try_for_each(|item| add_item(builder, item, is_fixed.then_some(personality)))?;
        own.functions.iter().for_each(|name| builder.function(&hal_name(name), "", |_| {}));
    }
    if ["hal_pin_", "hal_param_", "hal_export_funct"].iter().any(|call| own.code.contains(call)) {
        builder.trust(
            &maker,
            instances.into_iter().chain([own.prefix()]).map(|name| name + ".").collect(),
        );
    }
    Ok(())
}

fn sets_personality(code: &str) -> bool {
    let operators = code
        .split("personality")
        .skip(1)
        .map(|rest| rest.trim_start().trim_start_matches(['|', '&', '^', '+', '-', '*']));
    { operators }.any(|rest| rest.starts_with('=') && !rest.starts_with("=="))
}

/// The arguments of `loadrt` that the component declares itself.
fn argument_names(own: &Declarations) -> impl Iterator<Item = &str> {
    let in_code =
        own.code.split("RTAPI_MP_").skip(1).filter_map(|call| call.split(['(', ',']).nth(1));
    in_code.map(str::trim).chain(own.arguments.iter().map(|(name, _)| name.as_str()))
}

/// With no `personality`, all that the item could be is made.
fn add_item(builder: &mut ComponentBuilder, item: &Item, personality: Option<i64>) -> Result<()> {
    let value = |text: &Option<String>| evaluate(text.as_ref()?, personality?);
    let most = item.size.unwrap_or(1) as i64;
    let count =
        if value(&item.condition) == Some(0) { 0 } else { value(&item.used).unwrap_or(most) };
    if count > most {
        return Err(Diagnostic::error(format!(
            "the personality asks for too many of {}",
            item.name
        )));
    }
    let (before, width, after) = around_number(&item.name);
    for index in 0..count {
        let name = item.size.map_or(before.clone(), |_| format!("{before}{index:0width$}{after}"));
        let pin = builder.untyped_item(&name, item.kind, item.direction, "");
        // A value that only the compiler can work out stays zero.
        let _ = item.initial.as_ref().map(|text| pin.set_text(text));
    }
    Ok(())
}
