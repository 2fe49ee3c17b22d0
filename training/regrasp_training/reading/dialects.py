"""What programs and people call things. To learn another program's habit, add a name here.

Names are compared as `spelling.heading_key` gives them, unless a comment says otherwise. In each
list the likeliest comes first.
"""

import re


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Columns of a table, and signals of any file.
TIME = re.compile(
    r"(?:lsl|unix|elapsed|date|local|system|device|sample)?time(?:stamp)?(?:m?s|sec|seconds|\d+hz)?"
    r"|t|ts|sec(?:onds)?|ms|elapsed"
)
COUNTER = re.compile(
    r"(?:sample|packet|package|frame)s?(?:index|number|num|no|id|counter|count)?"
    r"|index|idx|(?:eeg)?counter|n|unnamed0"
)
TRIAL = re.compile(r"(?:trial|epoch)(?:id|number|no|index)?")
RUN = re.compile(r"(?:run|block)(?:id|number|no|index)?")
RATE = re.compile(r"sampl(?:e|ing)(?:rate|freq|frequency)|srate|sfreq|fs")  # OpenViBE 1
EVENT_TIME = re.compile(r"eventdate")  # OpenViBE: when the row's events really happened
EVENT_NUMBER = re.compile(r"markerindex")  # EmotivPRO: negative where a marker ends
MARKERS = (
    r"marker(?:s|channel|value|valueint|code|id|name|label)?\d*|mrk|mkr",
    r"events?(?:id|code|type|name|marker)?|cues?|annotations?|elements",  # the last: Mind Monitor
    r"labels?|class(?:label)?|condition|trialtype|target|task",
    r"trig(?:gers?)?(?:channel)?\d*|trg|sti(?:m(?:ulus|ulations?)?(?:code|channel)?)?\d*",
    r"status",
    r"(?:eeg)?(?:hardwaremarker|markerhardware)|softwaremarker",
)

# What a side signal says about the EEG beside it.
ZERO_IF_INVALID = re.compile(r"validation(?:indicator)?|(?:is)?valid(?:ity)?|headbandon")
ZERO_IF_MEASURED = re.compile(r"(?:eeg|is)?interpolated?")  # Emotiv fills in lost packets
NO_CONTACT = {"cq": 0, "hsi": 4}  # by what precedes the electrode's name: Emotiv, Muse

# These are searched for in a signal's whole name, in lower case.
NEVER_EEG = re.compile(
    r"eog|ecg|ekg|emg|(?:^|[^a-z])(?:acc|gyr|mag|aux|ergo|erg\d|gsr|eda|resp|temp(?!oral)|plet|ppg"
    r"|spo2|sao2|pulse|batt|analog|digital|imp|misc|photo|other|not used|counter|packet|sample"
    r"|time|index|valid|quality|loc\b|roc\b)|^[xyz]$"
)
NOT_EEG_UNLESS_PICKED = re.compile(
    r"marker|event|interpolat|quality|headband|contact|rawcq|sampling|unnamed"
    r"|(?:^|[^a-z])(?:cq|eq|hsi|pow|pm|mot|rssi|dc\d+|optics|heart|attention|meditation|mellow"
    r"|concentration|(?:low|mid|high)?(?:delta|theta|alpha|beta|gamma))(?![a-z])"
)
NOT_EEG_BESIDE_SITES = re.compile(r"^pol |\$")  # Nihon Kohden's polygraphic inputs
NUMBERED_INPUT = re.compile(r"^(?:(?:eeg|exg|ch|chan|channel|electrode|e)[\W_]*)+\d+")
RAW_AFFIX = re.compile(r"^raw[ _.-]+|[ _.-]+raw$", re.IGNORECASE)  # Mind Monitor's RAW_TP9

# Searched for in the lines above a table's header, and in the heading of its time column.
RATE_IN_TITLE = re.compile(
    r"(?:^\W{0,9}rate|\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|srate|sfreq|fs))"
    r"(?: ?[(\[]hz[)\]])?[\s\"=:,;]{1,9}(?:eeg_)?(\d{1,6}(?:\.\d+)?)(?!\d| ?k)",
    re.IGNORECASE | re.MULTILINE,
)
RATE_IN_HEADING = re.compile(r"(\d{1,6}(?:\.\d+)?) ?hz", re.IGNORECASE)

# Columns of an events file. A cue's own time comes before its trial's start.
CUE_ONSETS = tuple(
    what + when
    for what in _words("cue stim stimulus imagery")
    for when in _words("onset onsettime time timestamp start starttime started sample latency")
)
ONSETS = _words(
    "onset onsettime time timestamp seconds start starttime t sample samples sampleindex "
    "onsetsample position pos index latency eventtime eventonset eventdate markertime trialonset "
    "trialstart"
)
IN_SAMPLES = re.compile(r".*samples?(?:index)?|pos(?:ition)?|index")
EVENT_NAMES = _words(
    "trialtype label class condition event eventname eventtype marker cue description annotation "
    "type name trigger value code eventid eventcode identifier markervalue id"
)
LABEL_COLUMNS = _words("label labels classlabel class y truth trialtype")

# Variables of a MATLAB or NumPy file.
SIGNAL_VARIABLES = _words("data x eeg eegdata rawdata raweegdata epochs trials signal signals")
LABEL_VARIABLES = _words("labels label y classlabel classlabels ydec truey targets target")
EVENT_VARIABLES = _words("marker markers events event trigger triggers trig stim")
STIMULATION_VARIABLES = _words("stims")  # OpenViBE: rows of seconds, code and duration
EVENT_SAMPLE_VARIABLES = _words("pos cuesamples eventsamples onsetsamples latency")
EVENT_SECOND_VARIABLES = _words("onsets onset cuetimes eventtimes markertimes")
TIME_VARIABLES = _words("times time t timeaxis timevec timevector tvec sampletime timestamps")
START_VARIABLES = _words("tmin xmin")
RATE_VARIABLES = _words(
    "fs sfreq srate rate fsample samprate samplerate samplingrate sampfreq samplefreq samplingfreq "
    "samplingfrequency s"
)
NAME_VARIABLES = _words(
    "channels chnames channelnames channames chan chans channellabels clab electrodes chanlocs c"
)
UNIT_VARIABLES = _words("unit units")
