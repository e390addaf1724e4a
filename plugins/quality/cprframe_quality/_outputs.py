"""What the quality step provides."""

from cprframe import Output

# Name, unit, description. A unit of "1" is a share from 0 to 1, and none is a count.
_METRICS = (
    ("compression_fraction", "1", "Share of the observed arrest time spent compressing"),
    ("compression_coverage", "1", "Share of the arrest in which compressions could be seen"),
    ("arrest_duration", "s", "Time in arrest, all arrests together"),
    ("compression_rate", "1/min", "Median rate of manual compressions while compressing"),
    ("compression_rate_iqr", "1/min", "Interquartile range of the manual rate"),
    ("compression_rate_in_target", "1", "Share of manual compressions at a rate in target"),
    ("compression_depth", "mm", "Median depth of manual compressions"),
    ("compression_depth_iqr", "mm", "Interquartile range of the manual depth"),
    ("compression_depth_in_target", "1", "Share of manual compressions with a depth in target"),
    ("release_velocity", "mm/s", "Median peak release velocity of manual compressions"),
    ("compression_count", "", "Compressions in arrest, manual and mechanical"),
    ("compressions_per_minute", "1/min", "Compressions delivered per minute, pauses included"),
    ("mechanical_share", "1", "Share of the compressions that a machine gave"),
    ("mechanical_compression_rate", "1/min", "Median rate of mechanical compressions"),
    ("mechanical_compression_depth", "mm", "Median depth of mechanical compressions"),
    ("pause_count", "", "Pauses in arrest"),
    ("long_pause_count", "", "Pauses longer than the target (10 s by default)"),
    ("longest_pause", "s", "The longest pause in arrest"),
    ("shock_count", "", "Shocks in the recording"),
    ("pre_shock_pause", "s", "Median time from the last compression to a shock"),
    ("post_shock_pause", "s", "Median time from a shock to the next compression"),
    ("peri_shock_pause", "s", "Median of the whole pause around a shock"),
    ("ventilation_rate", "1/min", "Breaths per minute of observed arrest"),
    ("ventilation_coverage", "1", "Share of the arrest that the ventilation rate rests on"),
    ("ventilation_count", "", "Breaths seen in arrest"),
    ("ventilation_time_over_target", "s", "Arrest time in minutes with too high a breath rate"),
    ("etco2", "mmHg", "Median end-tidal CO2 in arrest"),
    ("time_to_first_compression", "s", "From the start of the first arrest"),
    ("time_to_first_shock", "s", "From the start of the first arrest"),
    ("first_compression_time", "s", "Time of the first compression since switching on"),
    ("first_shock_time", "s", "Time of the first shock since switching on"),
)

OUTPUTS = (
    *(Output(f"metrics/{name}", description, unit) for name, unit, description in _METRICS),
    Output("tracks/pause", "Every pause in arrest"),
    Output("tables/minutes", "The metrics for each minute of arrest"),
    Output("tables/shocks", "The pauses around each shock"),
)
UNITS = {name: unit for name, unit, _ in _METRICS}
