//! LZF, which h5py ships, and BloscLZ, which extends it with longer and farther matches.

/// `None` if `bytes` are damaged or expand to more than `most`.
pub(super) fn decode(bytes: &[u8], most: usize, extended: bool) -> Option<Vec<u8>> {
    const FAR: usize = (1 << 13) - 1;
    let (mut out, mut rest) = (Vec::new(), bytes.iter().copied());
    while let Some(control) = rest.next() {
        // The upper bits of the first byte may hold a version.
        let control = usize::from(if out.is_empty() {
            control & 31
        } else {
            control
        });
        let mut length = control >> 5;
        if length == 0 {
            let end = out.len() + control + 1;
            out.extend(rest.by_ref().take(control + 1));
            (out.len() == end && end <= most).then_some(())?;
            continue;
        }
        let mut next = || rest.next().map(usize::from);
        let mut is_long = length == 7;
        while is_long {
            let more = next()?;
            length += more;
            is_long = extended && more == 255;
        }
        let mut distance = (control & 31) << 8 | next()?;
        if extended && distance == FAR {
            distance += next()? << 8 | next()?;
        }
        let (start, end) = (out.len().checked_sub(distance + 1)?, out.len() + length + 2);
        (end <= most).then_some(())?;
        // A match may overlap itself, and then repeats.
        while out.len() < end {
            out.extend_from_within(start..out.len().min(start + end - out.len()));
        }
    }
    Some(out)
}
