//! Where the regexes of JSON Schema, which are ECMA-262's, differ from ours.

/// Whether matching may take the backtracking engine, which can give up. It errs towards yes.
pub(super) fn may_backtrack(pattern: &str) -> bool {
    pattern.replace("(?:", "").as_bytes().windows(2).any(|pair| match *pair {
        [b'\\', next] => next.is_ascii_digit() || b"bBgGkKRZ<>".contains(&next),
        [b'(', b'?' | b'*'] | [b'+' | b'*' | b'?' | b'}', b'+'] => true,
        _ => false,
    })
}

/// Whether one of our regexes is written the same in ECMA-262.
#[cfg(feature = "cli")]
pub(super) fn is_portable(regex: &str) -> bool {
    use regex_syntax::ast::{self, AssertionKind as A, Ast, ClassSetItem, GroupKind};

    struct Portable;

    impl ast::Visitor for Portable {
        type Output = ();
        type Err = ();

        fn finish(self) -> Result<(), ()> {
            Ok(())
        }

        fn visit_pre(&mut self, ast: &Ast) -> Result<(), ()> {
            let is_shared = match ast {
                Ast::Flags(_) => false,
                Ast::Assertion(assertion) => {
                    matches!(assertion.kind, A::StartLine | A::EndLine | A::WordBoundary | A::NotWordBoundary)
                }
                Ast::Group(group) => match &group.kind {
                    GroupKind::CaptureIndex(_) => true,
                    GroupKind::CaptureName { starts_with_p, .. } => !starts_with_p,
                    GroupKind::NonCapturing(flags) => flags.items.is_empty(),
                },
                _ => true,
            };
            is_shared.then_some(()).ok_or(())
        }

        fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), ()> {
            if matches!(item, ClassSetItem::Ascii(_) | ClassSetItem::Bracketed(_)) { Err(()) } else { Ok(()) }
        }

        fn visit_class_set_binary_op_pre(&mut self, _: &ast::ClassSetBinaryOp) -> Result<(), ()> {
            Err(())
        }
    }

    ast::parse::Parser::new().parse(regex).is_ok_and(|ast| ast::visit(&ast, Portable).is_ok())
}
