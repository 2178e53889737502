//! Calls of the host's own functions: how arguments are held and given, and how results and errors return.

use std::any::Any;
use std::cell::{Ref, RefCell, RefMut};
use std::fmt::Display;
use std::rc::Rc;

use super::convert::{for_host, mismatch};
use super::types::Registry;
use super::{Arguments, Error, FromValue, IntoValue, Value};
use crate::runtime::{HostFunction, Runtime};
use crate::source::{SourceId, Span};
use crate::value::{Cause, Outcome, Stop, Value as Inner, fail};

/// A call of a host function that is in progress.
pub struct InProgress<'a> {
    runtime: RefCell<&'a mut Runtime>,
    types: &'a Registry,
    /// How a callback last stopped, which the script gets whole if the host passes its error on.
    stopped: RefCell<Option<Stop>>,
}

/// An XL callable that was passed to a host function, which can call it until it returns.
///
/// ```
/// let mut engine = xl::Engine::new();
/// engine.register_fn("twice(F, X)", |f: xl::Callback, x: i64| f.call::<i64>((f.call::<i64>((x,))?,)))?;
/// assert_eq!(engine.eval::<i64>("twice((lambda N is N * 3), 2)")?, 18);
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Callback<'a> {
    callee: &'a Inner,
    call: &'a dyn Caller,
}

/// Hides the lifetime of the runtime's borrow from [`Callback`].
trait Caller {
    fn types(&self) -> &Registry;
    fn call(&self, callee: &Inner, arguments: Vec<Inner>) -> Result<Value, Error>;
}

impl Caller for InProgress<'_> {
    fn types(&self) -> &Registry {
        self.types
    }

    fn call(&self, callee: &Inner, arguments: Vec<Inner>) -> Result<Value, Error> {
        let mut runtime =
            self.runtime.try_borrow_mut().map_err(|_| Error::request("this callback's engine is busy"))?;

        runtime.call(callee, arguments, Span::new(SourceId::PRELUDE, 0..0)).map(Value).map_err(|stop| {
            let error = Error::stopped(&stop, &runtime.tables);
            let mut stopped = self.stopped.borrow_mut();
            if stopped.as_ref().is_none_or(is_failure) {
                *stopped = Some(stop);
            }
            error
        })
    }
}

fn is_failure(stop: &Stop) -> bool {
    matches!(*stop.0, Cause::Failure(_))
}

/// The function as the runtime calls it. A host can no more catch a broken limit or an `exit` than a script can.
pub(super) fn body<Signature>(function: impl HostFn<Signature>, types: Rc<Registry>) -> HostFunction {
    Rc::new(move |runtime, arguments| {
        let call = InProgress { runtime: runtime.into(), types: &types, stopped: None.into() };
        let result = function.invoke(Value::all_of(arguments), &call);
        let is_passed_on = |stop: &Stop| match (&*stop.0, &result) {
            (Cause::Failure(failure), Err(error)) => failure.diagnostic.message == error.message(),
            _ => !is_failure(stop),
        };
        call.stopped.into_inner().filter(is_passed_on).map_or_else(|| for_script(result), Err)
    })
}

impl Callback<'_> {
    /// Applies it to a tuple of arguments.
    ///
    /// # Errors
    /// If it fails, or its result is not an `R`.
    pub fn call<R: FromValue>(&self, arguments: impl Arguments) -> Result<R, Error> {
        let mut values = Vec::new();
        arguments.pass(self.call.types(), |value| values.push(value.0))?;
        self.call.call(self.callee, values)?.get()
    }
}

#[inline]
pub(super) fn for_script(result: Result<Value, Error>) -> Outcome<Inner> {
    result.map(|value| value.0).or_else(|error| fail(error.message()))
}

/// What a host function may return: a value, or a `Result` of one.
pub trait Returned {
    fn returned(self, types: &Registry) -> Result<Value, Error>;
}

impl<T: IntoValue> Returned for T {
    #[inline]
    fn returned(self, types: &Registry) -> Result<Value, Error> {
        self.into_value(types)
    }
}

impl<T: IntoValue, E: Display + 'static> Returned for Result<T, E> {
    #[inline]
    fn returned(self, types: &Registry) -> Result<Value, Error> {
        let own = |error: E| (&error as &dyn Any).downcast_ref().cloned().unwrap_or_else(|| Error::new(error));
        self.map_err(own)?.into_value(types)
    }
}

/// A parameter of a host function. `Way` only keeps the implementations apart.
///
/// All arguments are held, which may fail, before any is given, so that a refused call moves nothing.
pub trait Parameter<Way> {
    type Held<'a>;
    type Given<'a>;

    fn xl_type(types: &Registry) -> Result<String, Error>;
    fn hold<'a>(value: &'a Value, call: &'a InProgress) -> Result<Self::Held<'a>, Error>;
    fn give<'a>(held: &'a mut Self::Held<'_>) -> Result<Self::Given<'a>, Error>;
}

pub struct ByValue;
pub struct ByReference;

impl<T: FromValue> Parameter<ByValue> for T {
    type Held<'a> = (Option<T>, &'a Value);
    type Given<'a> = T;

    fn xl_type(types: &Registry) -> Result<String, Error> {
        T::xl_type(types)
    }

    #[inline]
    fn hold<'a>(value: &'a Value, _: &'a InProgress) -> Result<Self::Held<'a>, Error> {
        Ok((if matches!(value.0, Inner::Host(_)) { None } else { Some(value.get()?) }, value))
    }

    #[inline]
    fn give((converted, value): &mut Self::Held<'_>) -> Result<T, Error> {
        converted.take().map_or_else(|| value.get(), Ok)
    }
}

impl Parameter<ByReference> for &str {
    type Held<'a> = &'a str;
    type Given<'a> = &'a str;

    fn xl_type(_: &Registry) -> Result<String, Error> {
        Ok("text".into())
    }

    fn hold<'a>(value: &'a Value, _: &'a InProgress) -> Result<&'a str, Error> {
        if let Inner::Text(text) = &value.0 { Ok(text) } else { mismatch("text", value) }
    }

    fn give<'a>(held: &'a mut Self::Held<'_>) -> Result<&'a str, Error> {
        Ok(held)
    }
}

impl Parameter<ByReference> for Callback<'_> {
    type Held<'a> = Callback<'a>;
    type Given<'a> = Callback<'a>;

    fn xl_type(_: &Registry) -> Result<String, Error> {
        Ok("callable".into())
    }

    fn hold<'a>(value: &'a Value, call: &'a InProgress) -> Result<Callback<'a>, Error> {
        Ok(Callback { callee: &value.0, call })
    }

    fn give<'a>(held: &'a mut Self::Held<'_>) -> Result<Callback<'a>, Error> {
        Ok(*held)
    }
}

macro_rules! borrows {
    ($($guard:ident $try_borrow:ident $inside:ident $downcast:ident $($mutable:ident)?;)*) => {$(
        impl<T: 'static> Parameter<ByReference> for &$($mutable)? T {
            type Held<'a> = $guard<'a, T>;
            type Given<'a> = &'a $($mutable)? T;

            fn xl_type(types: &Registry) -> Result<String, Error> {
                types.name_of::<T>()
            }

            #[inline]
            fn hold<'a>(value: &'a Value, _: &'a InProgress) -> Result<Self::Held<'a>, Error> {
                let Inner::Host(host) = &value.0 else { return mismatch("a value of the host's", value) };
                let Ok(content) = host.content.$try_borrow() else { return for_host(host.borrowed()) };
                let own = $guard::filter_map(content, |content| content.$inside()?.$downcast());
                own.or_else(|_| for_host(host.moved()))
            }

            #[inline]
            fn give<'a>(held: &'a mut Self::Held<'_>) -> Result<Self::Given<'a>, Error> {
                Ok(held)
            }
        }
    )*};
}

borrows! {
    Ref try_borrow as_ref downcast_ref;
    RefMut try_borrow_mut as_mut downcast_mut mut;
}

/// A Rust function that can be a rule's body: any `Fn` of up to eight parameters.
///
/// A parameter is a [`FromValue`], a `&str`, a [`Callback`], or a `&T` or `&mut T` of a registered type. The result is
/// an [`IntoValue`], or a `Result` of one, whose `Err` becomes an error that the script can catch.
#[diagnostic::on_unimplemented(
    note = "to pass or return a type of your own by value, write `impl xl::HostType for It {{}}` or `xl::Owned<It>`"
)]
pub trait HostFn<Signature>: 'static {
    #[doc(hidden)]
    fn xl_types(types: &Registry) -> Result<Vec<String>, Error>;

    #[doc(hidden)]
    fn invoke(&self, arguments: &[Value], call: &InProgress) -> Result<Value, Error>;
}

macro_rules! host_functions {
    ($([$($parameter:ident $way:ident $index:tt)*])*) => {$(
        impl<Body, R: Returned, $($parameter: Parameter<$way>, $way),*> HostFn<(R, $(($parameter, $way),)*)> for Body
        where
            Body: Fn($($parameter),*) -> R + Fn($($parameter::Given<'_>),*) -> R + 'static,
        {
            fn xl_types(_types: &Registry) -> Result<Vec<String>, Error> {
                Ok(vec![$($parameter::xl_type(_types)?),*])
            }

            #[inline]
            fn invoke(&self, _arguments: &[Value], call: &InProgress) -> Result<Value, Error> {
                // Calling `self` directly would leave open which of its two bounds is meant.
                fn given<R, $($parameter),*>(body: &impl Fn($($parameter),*) -> R, _all: ($($parameter,)*)) -> R {
                    body($(_all.$index),*)
                }
                let _held = &mut ($($parameter::hold(&_arguments[$index], call)?,)*);
                given(self, ($($parameter::give(&mut _held.$index)?,)*)).returned(call.types)
            }
        }
    )*};
}

host_functions! {
    [] [A U 0] [A U 0 B V 1] [A U 0 B V 1 C W 2] [A U 0 B V 1 C W 2 D X 3] [A U 0 B V 1 C W 2 D X 3 E Y 4]
    [A U 0 B V 1 C W 2 D X 3 E Y 4 F Z 5] [A U 0 B V 1 C W 2 D X 3 E Y 4 F Z 5 G S 6]
    [A U 0 B V 1 C W 2 D X 3 E Y 4 F Z 5 G S 6 H T 7]
}
