//! Output, errors, the clock and the process.

use std::io::Write;
use std::time::{Duration, Instant, SystemTime};

use super::Nature::{Effect, Pure, Shows};
use super::text::with_shown;
use super::{Primitive, World, expected, format, primitive, real_of, scanned, text_of, texts, work};
use crate::value::{Cause, Outcome, Reader, Stop, Types, Value, fail};

pub const ALL: &[Primitive] = &[
    primitive("write", 1, Types::NIL, Effect, |world, a| {
        with_shown(world, &a[0], false, |world, text| {
            world.spend(work::scan(text.len()))?;
            World::written(world.output.write_all(text.as_bytes())).map_err(|stop| world.cut_short(stop))
        })?;
        Ok(Value::Nil)
    }),
    primitive("write_error", 1, Types::NIL, Effect, |world, a| {
        world.flush()?;
        let text = scanned(world, &a[0])?;
        World::written(world.error_output.write_all(text.as_bytes())).map_err(|stop| world.cut_short(stop))?;
        Ok(Value::Nil)
    }),
    primitive("result", 1, Types::TEXT, Shows, |world, a| Ok(Value::text(&world.source_form(&a[0], Reader::Person)?))),
    primitive("error", 1, Types::NONE, Shows, error),
    primitive("message", 1, Types::TEXT, Pure, |_, a| match &a[0] {
        Value::Error(failure) => Ok(Value::text(&failure.diagnostic.message)),
        other => expected("an error", other),
    }),
    primitive("exit", 1, Types::NONE, Effect, |world, a| match a[0] {
        Value::Integer(status @ -255..=255) => {
            if status != 0 {
                world.drafts.borrow_mut().fail_run();
            }
            Err(Stop::new(Cause::Exit(status as i32)))
        }
        _ => fail(format!("an exit status is from 0 to 255, not {}", a[0].brief())),
    }),
    primitive("arguments", 0, Types::LIST, Effect, |world, _| texts(world.arguments.iter().map(String::as_str), world)),
    primitive("environment", 1, Types::TEXT.or(Types::NIL), Effect, |world, a| {
        world.permit("reading the environment")?;
        Ok(std::env::var_os(&**text_of(&a[0])?).map_or(Value::Nil, |value| Value::text(&value.to_string_lossy())))
    }),
    primitive("now", 0, Types::REAL, Effect, |world, _| {
        let own = || SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_secs_f64());
        Ok(Value::Real(world.hosts_time()?.unwrap_or_else(own)))
    }),
    primitive("sleep", 1, Types::NIL, Effect, sleep),
];

fn error(world: &mut World, items: &[Value]) -> Outcome<Value> {
    match (items[0].item(0), items[0].length()?) {
        (Some(Value::Error(failure)), 1) => Err(Stop::again(&failure)),
        (Some(only), 1) => with_shown(world, &only, false, |_, message| fail(message)),
        _ => fail(format::format(world, &items[0])?),
    }
}

fn sleep(world: &mut World, seconds: &[Value]) -> Outcome<Value> {
    const BETWEEN_CHECKS: Duration = Duration::from_millis(20);
    world.permit("`sleep`")?;
    let Ok(duration) = Duration::try_from_secs_f64(real_of(&seconds[0])?) else {
        return fail(format!("cannot sleep for {} seconds", seconds[0].brief()));
    };
    world.flush()?;
    let start = Instant::now();
    while let Some(left) = duration.checked_sub(start.elapsed()) {
        world.check_interrupt()?;
        std::thread::sleep(left.min(BETWEEN_CHECKS));
    }
    Ok(Value::Nil)
}
