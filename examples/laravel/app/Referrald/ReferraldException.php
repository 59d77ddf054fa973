<?php

declare(strict_types=1);

namespace App\Referrald;

use RuntimeException;

class ReferraldException extends RuntimeException
{
}
